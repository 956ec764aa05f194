from tinnitus_lightning.cli import evaluate

if __name__ == "__main__":
    evaluate()
