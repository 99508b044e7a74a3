"""What every kind of signal needs: power-line interference, baseline wander, band edges and a last check."""
