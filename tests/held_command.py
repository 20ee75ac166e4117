"""The command line, held after it has stored one tile, so that no machine ends the job too soon."""

import time

from vlgpu.cli import main
from vlgpu.engine.store import FolderStore

store_tile = FolderStore.put


def store_and_wait(*arguments):
    store_tile(*arguments)
    while True:
        time.sleep(0.05)


if __name__ == "__main__":
    FolderStore.put = store_and_wait
    main()
