"""Tables and figures on the effect of cloud post-processing."""
