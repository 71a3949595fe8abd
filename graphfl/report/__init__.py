"""Tables, maps, pages and files of a result."""
