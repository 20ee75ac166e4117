"""The statistics of Amornbunchornvej, Zheleva and Berger-Wolf (2021), as R can check them."""
