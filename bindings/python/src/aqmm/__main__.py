"""``python -m aqmm`` runs the tool that the package would use."""

import signal
import subprocess
import sys

from ._errors import ToolNotFoundError
from ._tool import find_tool

if __name__ == "__main__":
    # Ctrl-C reaches the tool too, which stops by itself.
    signal.signal(signal.SIGINT, lambda *_: None)
    try:
        sys.exit(subprocess.call([find_tool(), *sys.argv[1:]]))
    except ToolNotFoundError as error:
        sys.exit(str(error))
