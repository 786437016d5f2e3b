"""Published experiments. Each is a module with a `STUDY`, and a scenario file beside it."""

NAMES = "consumption", "reservation", "parking-lot", "trip-duration", "v2x", "grid", "peak-shaving"
