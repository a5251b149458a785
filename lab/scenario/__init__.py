"""Reading and checking scenario files. Nothing here knows how gains are chosen."""
