"""Tell the outside about alarms: their messages, and the webhook."""
