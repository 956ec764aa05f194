from tinnitus_lightning.cli import train

if __name__ == "__main__":
    train()
