"""Denoising one lead."""
