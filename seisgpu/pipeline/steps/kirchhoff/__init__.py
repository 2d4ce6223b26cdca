"""Kirchhoff migration from file to file, a tile of the image at a time."""

from seisgpu.pipeline.steps.kirchhoff._imaging import Method, plan_migration

__all__ = ["Method", "plan_migration"]
