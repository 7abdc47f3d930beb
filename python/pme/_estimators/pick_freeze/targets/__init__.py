"""What is shared out: the variance, or an event. Each turns redraws into total indices."""
