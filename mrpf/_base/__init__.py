"""What every layer uses: errors, settings, records, series and the terminal."""
