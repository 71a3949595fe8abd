"""Basics that know nothing of the field: checks, labels, arrays, memory and files."""
