"""Spectrum's PJNZ files, and the survey and programme tables of Shiny90."""
