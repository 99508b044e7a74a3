"""What every other folder needs: array types, checks, errors, channels, threads, tapers and stamps."""
