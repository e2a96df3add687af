"""The pages that any replica serves of any fleet, from what the topics hold."""
