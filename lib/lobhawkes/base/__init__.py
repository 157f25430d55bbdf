"""This package holds what every layer uses: times, calendars, locations, limits and the archive."""
