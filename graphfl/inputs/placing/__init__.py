"""Put demand and sites on a network, whatever its source."""
