"""Rate control: a qp for each picture, so that the stream keeps to a bitrate and a buffer."""
