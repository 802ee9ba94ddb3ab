"""The screens, and the requests that each one's script sends."""
