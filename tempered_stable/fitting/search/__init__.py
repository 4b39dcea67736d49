"""The search for the maximum. `restarts` is the place to begin reading."""
