"""Where work runs: in this process or on Spark. This code only moves days around."""
