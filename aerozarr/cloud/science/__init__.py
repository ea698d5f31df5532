"""Cloud screening after Sogacheva et al. (2017), before a retrieval and after it."""
