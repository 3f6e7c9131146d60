"""Proposals only: the evidence decides."""
