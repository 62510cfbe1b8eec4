"""Scenes that give off their own light: telling them from photos, and finding their blur."""
