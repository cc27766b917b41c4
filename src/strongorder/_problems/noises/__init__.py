"""Noises: processes that know no time interval and no mesh."""
