"""Where a Beam job runs, and with which options."""
