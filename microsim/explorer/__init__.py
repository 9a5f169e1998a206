"""The page with levers, which `microsim explore` serves on this machine."""
