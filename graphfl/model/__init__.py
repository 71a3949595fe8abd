"""The arrays of a problem and of a scored plan, which every later layer shares."""
