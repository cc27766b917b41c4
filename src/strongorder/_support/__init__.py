"""Small tools that every layer uses, such as the validation of arguments."""
