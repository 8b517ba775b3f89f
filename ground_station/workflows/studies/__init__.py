"""Carrying out a study or a campaign: its folder, its workers and its report."""
