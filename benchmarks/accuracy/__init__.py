"""Every method beside the installed peers, on beds whose truth is known."""
