"""The fault layer beside the broker, the tertiary coordinator, and starting a private broker."""
