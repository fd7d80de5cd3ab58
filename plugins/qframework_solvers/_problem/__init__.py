"""What is known of a problem's scales and blemishes, and the view through which stages see it."""
