"""Systems and problems as users state them."""
