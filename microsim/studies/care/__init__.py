"""Moves among care states, and deaths, estimated from panel records."""
