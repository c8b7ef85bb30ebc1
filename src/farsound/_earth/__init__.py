"""How sound travels through ocean, air and rock."""
