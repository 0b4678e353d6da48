import sys

from pydsge_pymc.cli import main

sys.exit(main())
