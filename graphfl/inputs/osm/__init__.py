"""OpenStreetMap: downloads, files, and the one road profile that both pass through."""
