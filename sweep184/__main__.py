from sweep184.cli.main import entry

if __name__ == "__main__":
    entry()
