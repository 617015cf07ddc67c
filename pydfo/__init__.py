"""Minimise and differentiate functions that can only be sampled, with noise."""

from pkgutil import extend_path

# Started in a checkout, Python finds the sources first; this finds the installed extension too.
__path__ = extend_path(__path__, __name__)
