"""The time steps and iterations behind the methods. Each is imported only when it is used."""
