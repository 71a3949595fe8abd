"""The search for plans on stored links. It proves nothing."""
