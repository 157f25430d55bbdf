"""`lobhawkes forecast` under spark-submit, which decides the master and the Spark settings."""

import sys

from lobhawkes.cli import main

if __name__ == "__main__":
    main(["forecast", *sys.argv[1:]])
