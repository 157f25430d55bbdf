"""What every layer uses: times, calendars, locations, limits and the archive."""
