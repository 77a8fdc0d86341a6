"""Who may use the web service, and how they sign in."""
