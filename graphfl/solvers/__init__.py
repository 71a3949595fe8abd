"""The methods, and the driver that combines them. Arrays in, arrays out."""
