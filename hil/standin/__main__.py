"""`python -m hil.standin LIBRARY DEVICE_FILE ARGUMENTS...` is `lgpc-rt ARGUMENTS...` on it."""

import sys

from hil.standin.library import install
from lgpc_realtime.cli import main

install(*sys.argv[1:3])
sys.exit(main(sys.argv[3:]))
