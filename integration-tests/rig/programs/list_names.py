"""list_names.py DIR: prints each name as it is read. ls and find read far ahead of what they print."""

import os
import sys

for entry in os.scandir(sys.argv[1]):
    print(entry.name)
