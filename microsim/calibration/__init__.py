"""Alignment, reweighting, the credibility blend and economic paths."""
