"""MiniGrid's FourRooms as an audited online game."""

import os

# MiniGrid imports pygame, which would print a greeting.
os.environ.setdefault("PYGAME_HIDE_SUPPORT_PROMPT", "1")
