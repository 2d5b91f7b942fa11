"""What a damaged network still delivers: Hakuno's lines, Kawakami's service ratio and Koike's hydraulics."""
