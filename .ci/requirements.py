"""Print the requirements of one extra of the installed skcd."""

import sys
from importlib.metadata import requires

for line in requires("skcd"):
    requirement, _, marker = line.partition(";")
    if f'extra == "{sys.argv[1]}"' in marker:
        print(requirement)
