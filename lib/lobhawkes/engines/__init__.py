"""An engine runs work in this process or on Spark. This package only moves days around."""
