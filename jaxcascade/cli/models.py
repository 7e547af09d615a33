"""`jaxcascade models`."""


def models() -> None:
    """List the models, with their parameters and default settings."""
    from jaxcascade.models import MODELS, get_model

    for model in map(get_model, MODELS):
        print(f"{model.name}: {model.description}")
        for parameter in model.parameters:
            print(f"  {parameter.name:<9} {parameter.meaning}; {parameter.domain}")
        print(f"  settings: {', '.join(f'{name}={value}' for name, value in model.settings.items())}")
