"""Ordinary pods."""
