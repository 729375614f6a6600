"""Running pages: each in a kernel of its own, with its outputs held to those stored."""
