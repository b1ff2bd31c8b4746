"""What the local, Hadoop and EMR runners share: Hadoop Streaming's lines and files."""
