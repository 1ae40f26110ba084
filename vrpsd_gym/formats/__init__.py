"""Reading and writing instances. To add a format, see `loading.Reader`."""

from vrpsd_gym.formats.loading import load_instance

__all__ = ["load_instance"]
