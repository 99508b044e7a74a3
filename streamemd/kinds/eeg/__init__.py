"""What only EEG needs: blinks, muscle noise and synchrony."""
