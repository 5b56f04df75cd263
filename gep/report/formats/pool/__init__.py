"""Zones and trade, on sheets and in the terminal."""
