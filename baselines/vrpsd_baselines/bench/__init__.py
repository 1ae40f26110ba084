"""Policies over many instances: suites, a run that resumes, and its leaderboard."""
