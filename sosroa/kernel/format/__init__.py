"""From a certificate's text to what it proves."""
