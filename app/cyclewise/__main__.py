"""`python -m cyclewise`, for machines where the script is not on the path."""

import os
import sys

if __name__ == "__main__":
    if not sys.flags.safe_path and sys.path[0] == os.getcwd():
        del sys.path[0]  # a lab's stray random.py must not be taken for Python's own

    from cyclewise.cli.main import app

    app(prog_name="cyclewise")
