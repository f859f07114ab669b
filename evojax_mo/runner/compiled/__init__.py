"""The compiled driver: whole generations run on a device, for many seeds at once."""
