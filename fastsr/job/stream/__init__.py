"""From file to file on one machine, in bounded memory."""
