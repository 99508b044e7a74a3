"""What only EEG needs: eyes, muscle, motion and bad electrodes across the channels; and synchrony."""
