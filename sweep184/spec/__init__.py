"""Sweep file → validated grid."""
