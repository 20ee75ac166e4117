"""One module a family of files, each giving a Recording."""
