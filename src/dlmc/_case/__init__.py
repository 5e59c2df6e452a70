"""What the user describes: fields, settings, validation."""
